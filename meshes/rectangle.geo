// A rectangle with a corner at the origin, in nx by ny squares: two triangles each, or with quads = 1 a quadrilateral.
DefineConstant[width = 1, height = 1, nx = 4, ny = 4, quads = 0];

Point(1) = {0, 0, 0}; Point(2) = {width, 0, 0}; Point(3) = {width, height, 0}; Point(4) = {0, height, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = nx + 1; Transfinite Curve{2, 4} = ny + 1; Transfinite Surface{1};
If (quads) Recombine Surface{1}; EndIf

Physical Surface("body") = {1};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3};    Physical Curve("left") = {4};
Physical Point("lower_left") = {1};  Physical Point("lower_right") = {2};
Physical Point("upper_right") = {3}; Physical Point("upper_left") = {4};

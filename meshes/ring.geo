// A quarter ring: a thick cylinder in plane strain, or a hollow sphere when axisymmetric.
// It has n cells through the wall and n_around along it; quads = 1 makes them quadrilaterals.
DefineConstant[inner = 100, outer = 200, n = 16, n_around = n, quads = 0];

Point(1) = {0, 0, 0};
Point(2) = {inner, 0, 0}; Point(3) = {outer, 0, 0}; Point(4) = {0, outer, 0}; Point(5) = {0, inner, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = n + 1; Transfinite Curve{2, 4} = n_around + 1; Transfinite Surface{1};
If (quads) Recombine Surface{1}; EndIf

Physical Surface("wall") = {1};
Physical Curve("bottom") = {1}; Physical Curve("outer") = {2};
Physical Curve("left") = {3};   Physical Curve("inner") = {4};

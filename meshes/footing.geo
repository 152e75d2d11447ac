// Half of a strip footing on a block of soil whose surface is y = 0. When axisymmetric, a circular footing.
// `edge` is the cell size at the footing's edge, where the stress is singular, as a share of its half-width.
DefineConstant[half_width = 1, width = 12 * half_width, depth = 8 * half_width, edge = 0.01, quads = 0];

Point(1) = {0, -depth, 0, 1.5 * half_width};      Point(2) = {width, -depth, 0, 2 * half_width};
Point(3) = {width, 0, 0, half_width};
Point(4) = {half_width, 0, 0, edge * half_width}; Point(5) = {0, 0, 0, 0.15 * half_width};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
If (quads) Mesh.RecombinationAlgorithm = 3; Recombine Surface{1}; EndIf

Physical Surface("soil") = {1};
Physical Curve("base") = {1};    Physical Curve("side") = {2}; Physical Curve("ground") = {3};
Physical Curve("footing") = {4}; Physical Curve("axis") = {5};

// A quarter of a ring between radii 100 and 102, in one row of twelve quadrilaterals.
Point(1) = {0, 0, 0}; Point(2) = {100, 0, 0}; Point(3) = {102, 0, 0}; Point(4) = {0, 102, 0}; Point(5) = {0, 100, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{2, 4} = 13; Transfinite Curve{1, 3} = 2; Transfinite Surface{1}; Recombine Surface{1};
Physical Surface("wall") = {1};
Physical Curve("bottom") = {1}; Physical Curve("outer") = {2}; Physical Curve("left") = {3};

// A bar along x, in two regions that meet at x = split.
DefineConstant[length = 100, split = length / 2, n_first = 5, n_second = 5];

Point(1) = {0, 0, 0}; Point(2) = {split, 0, 0}; Point(3) = {length, 0, 0};
Line(1) = {1, 2}; Line(2) = {2, 3};
Transfinite Curve{1} = n_first + 1; Transfinite Curve{2} = n_second + 1;

Physical Curve("first") = {1}; Physical Curve("second") = {2};
Physical Point("left") = {1}; Physical Point("joint") = {2}; Physical Point("right") = {3};

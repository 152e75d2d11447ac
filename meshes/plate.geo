// A quarter of a plate with a central hole; `width` and `height` are those of the quarter.
// Cells grow from `size` at the hole to `grading` times that; quads = 1 makes them quadrilaterals.
DefineConstant[width = 100, height = 100, radius = 10, size = 0.06 * radius, grading = 6, quads = 0];

Point(1) = {0, 0, 0, size};
Point(2) = {radius, 0, 0, size};             Point(3) = {width, 0, 0, grading * size};
Point(4) = {width, height, 0, grading * size};
Point(5) = {0, height, 0, grading * size};   Point(6) = {0, radius, 0, size};
Line(1) = {2, 3}; Line(2) = {3, 4}; Line(3) = {4, 5}; Line(4) = {5, 6}; Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
If (quads) Mesh.RecombinationAlgorithm = 3; Recombine Surface{1}; EndIf

Physical Surface("plate") = {1};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2}; Physical Curve("top") = {3};
Physical Curve("left") = {4};   Physical Curve("hole") = {5};

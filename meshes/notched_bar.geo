// A quarter of a bar with a semicircular notch at mid-height y = 0: round when axisymmetric, and otherwise a strip
// notched on both sides. `size` is the cell size at the notch, as a share of the notch's radius.
DefineConstant[radius = 9, notch = 4, length = 20, size = 0.15, quads = 0];

fine = size * notch;
Point(1) = {0, 0, 0, fine};               Point(2) = {radius - notch, 0, 0, fine};
Point(3) = {radius, 0, 0};                Point(4) = {radius, notch, 0, 2 * fine};
Point(5) = {radius, length, 0, 6 * fine}; Point(6) = {0, length, 0, 6 * fine};
Line(1) = {1, 2}; Circle(2) = {2, 3, 4}; Line(3) = {4, 5}; Line(4) = {5, 6}; Line(5) = {6, 1};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
If (quads) Mesh.RecombinationAlgorithm = 3; Recombine Surface{1}; EndIf

Physical Surface("body") = {1};
Physical Curve("ligament") = {1}; Physical Curve("notch") = {2}; Physical Curve("side") = {3};
Physical Curve("top") = {4};      Physical Curve("axis") = {5};

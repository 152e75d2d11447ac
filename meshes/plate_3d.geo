// An eighth of a plate with a central hole; `width`, `height` and `thickness` are those of the eighth.
// Cells grow from `size` at the hole to `grading` times that; hexes = 1 gives hexahedra, `layers` of them deep.
DefineConstant[width = 100, height = 100, thickness = 10, radius = 10, size = 0.22 * radius, grading = 5];
DefineConstant[hexes = 0, layers = 3];

Point(1) = {0, 0, 0, size};
Point(2) = {radius, 0, 0, size};             Point(3) = {width, 0, 0, grading * size};
Point(4) = {width, height, 0, grading * size};
Point(5) = {0, height, 0, grading * size};   Point(6) = {0, radius, 0, size};
Line(1) = {2, 3}; Line(2) = {3, 4}; Line(3) = {4, 5}; Line(4) = {5, 6}; Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
If (hexes)
  Mesh.RecombinationAlgorithm = 3; Recombine Surface{1};
  solid[] = Extrude {0, 0, thickness} { Surface{1}; Layers{layers}; Recombine; };
Else
  solid[] = Extrude {0, 0, thickness} { Surface{1}; };
EndIf

Physical Volume("plate") = {solid[1]};
Physical Surface("back") = {1};          Physical Surface("front") = {solid[0]};
Physical Surface("bottom") = {solid[2]}; Physical Surface("right") = {solid[3]};
Physical Surface("top") = {solid[4]};    Physical Surface("left") = {solid[5]};
Physical Surface("hole") = {solid[6]};

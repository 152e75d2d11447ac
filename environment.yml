# DOLFINx and all else that plastx needs. From the top of the checkout (conda and mamba do the same):
#   micromamba create -f environment.yml
#   micromamba activate plastx
#   pip install --no-deps --editable .
name: plastx
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - pip
  - fenics-dolfinx=0.11
  - petsc=*=real_*
  - petsc4py
  - slepc4py
  - mpich
  - c-compiler # DOLFINx compiles forms as it runs
  - python-gmsh>=4.13
  - jinja2>=3.1
  - matplotlib-base>=3.8
  - numba>=0.61,<0.69
  - numpy>=2
  - openpyxl>=3.1
  - pydantic>=2.12,<3
  - pyvista>=0.47
  - rich>=13
  - scipy>=1.15
  # for the tests
  - hypothesis
  - jsonschema
  - pytest
  - pytest-xdist
  - pip:
      - pyfive>=1.0

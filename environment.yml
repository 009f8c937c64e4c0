# The locked environment for conda users: conda env create -f environment.yml
name: scoregp
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
      - -e .[workflow,dev]

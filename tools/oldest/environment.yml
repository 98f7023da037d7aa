# The toolchain of Ubuntu 22.04, on which Humble runs. pip adds the rest, within constraints.txt.
channels: [conda-forge]
dependencies:
  - cmake=3.22
  - eigen=3.4
  - gxx=11
  - ninja
  - pip>=25.1
  - pybind11=2.9
  - python=3.10
  - pyyaml=5.4
  - setuptools>=77,<81  # pytest 6.2 imports its pkg_resources

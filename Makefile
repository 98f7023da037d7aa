# Every target installs what it needs, in .venv and build/.
#   make demo   the node, fed by a simulated LiDAR
#   make test   the tests of the Python package and of the C++ core
#   make lint   ruff, import-linter, mypy, clang-format and clang-tidy
#   make format rewrite the sources as the linters want them

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
export PATH := $(CURDIR)/$(BIN):$(PATH)

BUILD_REQUIREMENTS := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
CPP_SOURCES := $(shell find cpp_core -name '*.cpp' -o -name '*.h' -o -name '*.hpp')
CMAKE_FILES := CMakeLists.txt $(shell find cpp_core -name CMakeLists.txt)
TIDY_TARGETS := $(addprefix tidy/,$(filter-out cpp_core/test/%,$(filter %.cpp,$(CPP_SOURCES))))
SCRIPTS := $(filter-out %/__pycache__,$(wildcard scripts/*))
GTEST := .venv/gtest/src/gtest_vendor

.PHONY: build demo test test-python test-baseline test-core lint lint-python lint-cpp format clean
.DEFAULT_GOAL := build

build: .venv/.built

demo: build
	$(BIN)/python -m mad_icp_ros.sim

test: test-core test-python test-baseline

# Only the plug-in that is named: those of a sourced ROS do not load in a newer pytest.
test-python: build .venv/.test
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/pytest -p pytest_timeout $(PYTEST_ARGS)

# The scenes again, on the loops that ARM boards run. After the others, which need the cores.
test-baseline: build .venv/.test | test-python
	MAD_ICP_ISA=baseline PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/pytest -p pytest_timeout \
		test/estimation/test_scenes.py test/estimation/test_nuisances.py

test-core: .venv/.test
	$(BIN)/cmake -S cpp_core -B build/core -G Ninja $(CORE_OPTIONS)
	$(BIN)/cmake --build build/core
	$(BIN)/ctest --test-dir build/core --output-on-failure --no-tests=error

# What a build of cpp_core alone needs in order to find Eigen and GoogleTest.
CORE_OPTIONS = -DCMAKE_BUILD_TYPE=Release -DGTEST_SOURCE_DIR="$(CURDIR)/$(GTEST)" \
	-DCMAKE_PREFIX_PATH="$$($(BIN)/python -m cmeel cmake)"

lint: lint-python lint-cpp

lint-python: .venv/.lint
	$(BIN)/ruff check . $(SCRIPTS)
	$(BIN)/ruff format --check . $(SCRIPTS)
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy mad_icp_ros bench tools launch/*.py

lint-cpp: .venv/.lint $(TIDY_TARGETS)
	$(BIN)/clang-format --dry-run --Werror $(CPP_SOURCES)

tidy/%: build .venv/.lint
	$(BIN)/clang-tidy --quiet -p build/python $*

format: .venv/.lint
	$(BIN)/ruff check --fix-only . $(SCRIPTS)
	$(BIN)/ruff format . $(SCRIPTS)
	$(BIN)/clang-format -i $(CPP_SOURCES)

clean:
	rm -rf .venv build
	find mad_icp_ros -name '*.so' -delete

# A sourced ROS brings its own rclpy, which was built against the system's NumPy.
.venv/.tools: pyproject.toml mad_icp_ros/extras/ros.txt
	$(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) .venv
	$(PIP) 'pip>=25.1' $(BUILD_REQUIREMENTS)
ifndef ROS_DISTRO
	$(PIP) -r mad_icp_ros/extras/ros.txt && tools/tf2_msgs/install.sh .venv \
		|| { echo "The ROS 2 wheels cannot be set up here: going on without."; test -z "$(CI)"; }
endif
	touch $@

.venv/.built: .venv/.tools setup.py mad_icp_ros/extras/offline.txt $(CPP_SOURCES) $(CMAKE_FILES)
	@echo "Building the extension modules; the first time takes a few minutes."
	MAD_ICP_BUILD_DIR=build/python PYTHONWARNINGS=ignore $(PIP) --no-build-isolation --editable '.[offline]'
	touch $@

# One pip at a time, also under make -j. The GoogleTest wheel holds only sources, so any will do.
.venv/.test: .venv/.tools mad_icp_ros/extras/view.txt | .venv/.built
	$(PIP) --group test -r mad_icp_ros/extras/view.txt
	$(PIP) --upgrade --target .venv/gtest --only-binary :all: --python-version 3.11 \
		--platform manylinux_2_28_x86_64 ros-gtest-vendor==1.15.1
	touch $@

.venv/.lint: .venv/.tools | .venv/.test
	$(PIP) --group lint
	touch $@

-include cpp_core/test/checks.mk

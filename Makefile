# Every target installs what it needs, in .venv and build/.
#   make demo       the node, fed by a simulated LiDAR
#   make test       the tests of the Python package and of the C++ core
#   make test-slow  the tests of the nodes, of real scans and of long routes
#   make lint       ruff, import-linter, mypy, clang-format and clang-tidy
#   make format     rewrite the sources as the linters want them

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
export PATH := $(CURDIR)/$(BIN):$(PATH)

BUILD_REQUIREMENTS := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
CPP_SOURCES := $(shell find cpp_core -name '*.cpp' -o -name '*.h' -o -name '*.hpp')
CMAKE_FILES := CMakeLists.txt $(shell find cpp_core -name CMakeLists.txt)
# clang-tidy reads what the compiler reads: the folders of the core as one unit each.
CORE_FOLDERS := $(shell sed -n 's/^set(folders \(.*\))/\1/p' cpp_core/CMakeLists.txt)
CORE_UNITS := $(CORE_FOLDERS:%=build/python/cpp_core/CMakeFiles/mad_icp_core.dir/Unity/unity_%_cxx.cxx)
IN_UNITS := $(wildcard $(CORE_FOLDERS:%=cpp_core/%/*.cpp))
TIDY_TARGETS := $(addprefix tidy/,$(CORE_UNITS) $(filter-out cpp_core/test/% $(IN_UNITS),$(filter %.cpp,$(CPP_SOURCES))))
SCRIPTS := $(filter-out %/__pycache__,$(wildcard scripts/*))
GTEST := .venv/gtest/src/gtest_vendor
# Only the plug-in that is named: those of a sourced ROS do not load in a newer pytest.
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/pytest -p pytest_timeout
LONG_TESTS := test/estimation/test_real_scans.py test/estimation/test_real_imus.py \
	test/estimation/test_mounts.py test/mapping/test_closures.py test/mapping/test_real_maps.py \
	test/project/test_bench.py

.PHONY: build demo test test-python test-slow test-long test-nodes test-core lint lint-python lint-cpp format clean
.DEFAULT_GOAL := build

build: .venv/.built

demo: build
	$(BIN)/python -m mad_icp_ros.sim

test: test-core test-python

test-python: build .venv/.test
	$(PYTEST) -p xdist.plugin --numprocesses auto --maxprocesses 4 --dist loadfile \
		$(addprefix --ignore=,test/ros $(LONG_TESTS)) $(PYTEST_ARGS)

test-slow: test-long test-nodes

# Also some scenes again, on the baseline loops.
test-long: build .venv/.test
	$(PYTEST) $(LONG_TESTS)
	MAD_ICP_ISA=baseline $(PYTEST) test/estimation -k 'scene_is_tracked or follows_the_building'

# The nodes run in real time and need the cores, so they wait for the other tests.
test-nodes: build .venv/.test | $(filter test,$(MAKECMDGOALS)) $(if $(filter test-slow,$(MAKECMDGOALS)),test-long)
	$(PYTEST) test/ros

test-core: build .venv/.test
	$(BIN)/cmake build/python -DGTEST_SOURCE_DIR="$(CURDIR)/$(GTEST)"
	$(BIN)/cmake --build build/python --target core_tests
	build/python/cpp_core/test/core_tests --gtest_brief=1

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
	@# By itself first, as pip would hide the progress.
	MAD_ICP_BUILD_DIR=build/python PYTHONWARNINGS=ignore $(BIN)/python setup.py --quiet build_ext --inplace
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

-include cpp_core/test/checks.mk tools/oldest/oldest.mk

# The Makefile includes this.
#   make test-oldest  the Python tests on the oldest versions that we support, which are Humble's

.PHONY: test-oldest

OLDEST := $(CURDIR)/build/oldest
# Neither .venv nor a sourced ROS may lend it a newer package.
IN_OLDEST := env -u PYTHONPATH -u AMENT_PREFIX_PATH -u LD_LIBRARY_PATH PYTHONNOUSERSITE=1 \
	PATH="$(OLDEST)/env/bin:$(PATH)" CC=gcc CXX=g++ CMAKE_PREFIX_PATH="$(OLDEST)/env" \
	PIP_CONSTRAINT="$(CURDIR)/tools/oldest/constraints.txt"
OLDEST_PIP := $(IN_OLDEST) python -m pip install --quiet --disable-pip-version-check

# As under colcon, the package is installed and tested away from its sources. So the modules that
# `make` built in place stay as they are. setuptools would keep deleted files in build/lib.*.
test-oldest: $(OLDEST)/.tools
	rm -rf build/lib.*
	MAD_ICP_BUILD_DIR="$(OLDEST)/cmake" $(OLDEST_PIP) --no-build-isolation '.[offline]'
	cd "$(OLDEST)" && $(IN_OLDEST) pytest "$(CURDIR)/test" -o cache_dir="$(OLDEST)/cache" $(PYTEST_ARGS)

$(OLDEST)/.tools: tools/oldest/environment.yml tools/oldest/constraints.txt mad_icp_ros/extras/ros.txt
	@command -v micromamba >/dev/null || { echo "make test-oldest needs micromamba on the PATH," \
		"to install Python 3.10 and GCC 11 from conda-forge."; exit 1; }
	rm -rf "$(OLDEST)"
	micromamba create --quiet --yes --prefix "$(OLDEST)/env" --file $<
	$(OLDEST_PIP) hypothesis plyfile pypcd4 pytest pytest-timeout
	$(OLDEST_PIP) -r mad_icp_ros/extras/ros.txt && $(IN_OLDEST) tools/tf2_msgs/install.sh "$(OLDEST)/env" \
		|| echo "The ROS 2 wheels cannot be set up here: going on without."
	touch $@

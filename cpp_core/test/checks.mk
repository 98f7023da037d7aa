# Slower runs of the core's tests; the Makefile includes this.
#   make test-sanitizers  under the address, undefined-behaviour and thread sanitizers
#   make test-aarch64     cross-compiled, under qemu (Debian: g++-aarch64-linux-gnu qemu-user)

.PHONY: test-sanitizers test-aarch64

# What a build of cpp_core alone needs in order to find Eigen and GoogleTest.
CORE_OPTIONS = -DCMAKE_BUILD_TYPE=Release -DGTEST_SOURCE_DIR="$(CURDIR)/$(GTEST)" \
	-DCMAKE_PREFIX_PATH="$$($(BIN)/python -m cmeel cmake)"

# Builds the tests in build/$(1) with the CMake options $(2), and runs them.
define test_core_in
$(BIN)/cmake -S cpp_core -B build/$(1) -G Ninja $(CORE_OPTIONS) $(2)
$(BIN)/cmake --build build/$(1)
$(BIN)/ctest --test-dir build/$(1) --output-on-failure --no-tests=error
endef

# Eigen is slow to compile under a sanitizer, the more so with its assertions or beyond -O1.
sanitized = -DCMAKE_BUILD_TYPE=None \
	-DCMAKE_CXX_FLAGS="-O1 -g1 -DNDEBUG -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all -fsanitize=$(1)"
ADDRESS_AND_UNDEFINED := address,undefined,float-cast-overflow

# The address and the thread sanitizer cannot share a program.
test-sanitizers: .venv/.test
	$(call test_core_in,address,$(call sanitized,$(ADDRESS_AND_UNDEFINED)))
	$(call test_core_in,thread,$(call sanitized,thread))

test-aarch64: .venv/.test
	$(call test_core_in,aarch64,--toolchain $(CURDIR)/cpp_core/test/aarch64.cmake)

# Every target sets up what it needs under .build/, and changes nothing outside it.
#
#   make demo                six robots agree, as six ROS 2 processes
#   make test                the quick tests; ARGS="test/ros -x" goes to pytest
#   make test-long           the other tests
#   make test DISTRO=kilted  the same on the Kilted wheels
#   make test-install        pip and colcon installs from scratch, each running the demo
#   make test-ubuntu-22.04   the tests without ROS, on that release's libraries; also 24.04
#   make test-oldest         a short check on the oldest libraries and test tools
#   make test-arm64          tests without ROS on emulated ARM, and its results against this machine's
#   make lint, make bench, make clean
#
# A sourced ROS installation is used if there is one, and otherwise ROS wheels from PyPI.
# After `make build`, `. .build/<distro>/setup.sh` gives a shell the same environment.

PYTHON ?= python3
# Tests run side by side in this many processes. Many of them mostly wait for nodes.
JOBS ?= $(shell $(PYTHON) -c "import os; print(min(8, os.cpu_count() + 1))")
SOURCED := $(if $(ROS_DISTRO),$(shell $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes))

ifdef SOURCED
  DISTRO ?= $(ROS_DISTRO)
  ifneq ($(DISTRO),$(ROS_DISTRO))
    $(error DISTRO=$(DISTRO), but ROS $(ROS_DISTRO) is sourced. Use a shell without it)
  endif
  OUT := .build/sourced-$(DISTRO)
  VENV_OPTIONS := --system-site-packages
  # The installation's messages are compiled against its NumPy, so pip must leave that alone.
  KEEP := numpy==$(shell $(PYTHON) -c "import numpy; print(numpy.__version__)")
else
  DISTRO ?= jazzy
  ifeq ($(filter $(DISTRO),jazzy kilted),)
    $(error DISTRO=$(DISTRO) has no wheels. Choose jazzy or kilted, or source a ROS installation)
  endif
  OUT := .build/$(DISTRO)
  WHEELS := requirements/$(DISTRO).txt requirements/$(DISTRO)-build.txt
endif

# The wheels set this once they have found their libraries; ours lie elsewhere.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

PIP := -m pip install --quiet --disable-pip-version-check
UNDERLAY := . $(OUT)/underlay.sh &&
INSTALLED := . $(OUT)/setup.sh &&
# Not `python -m pytest`, which lets the source folder hide the generated messages.
PYTEST := $(INSTALLED) python "$$(command -v pytest)"
SIDE_BY_SIDE = -n $(JOBS) --dist worksteal
# The pytest of Ubuntu 22.04 predates the `pythonpath` setting.
WITHOUT_ROS := PYTHONPATH="$(CURDIR):$(CURDIR)/test/support"

.PHONY: demo test test-long test-install test-oldest test-old-tools test-arm64 lint bench build clean
.DELETE_ON_ERROR:

demo: build
	@$(INSTALLED) consensus-ros demo $(ARGS)

test: build $(OUT)/dev.done
	$(PYTEST) $(SIDE_BY_SIDE) $(ARGS)

test-long: build $(OUT)/dev.done
	$(PYTEST) $(SIDE_BY_SIDE) -m long $(ARGS)

test-install: build $(OUT)/dev.done
	$(PYTEST) -m install test/packaging $(ARGS)

lint: $(OUT)/dev.done
	$(UNDERLAY) ruff check . && ruff format --check . && mypy && lint-imports --no-cache --no-logo

bench: build $(OUT)/bench.done
	@$(INSTALLED) status=0; for script in benchmarks/*.py; do \
	  printf '\n## %s\n\n' "$$script"; python "$$script" || status=1; done; exit $$status

build: $(OUT)/setup.sh
	@$(UNDERLAY) python -m colcon --log-base $(OUT)/log build --paths . --merge-install \
	  --build-base $(OUT)/build --install-base $(OUT)/install \
	  --cmake-args "-DPython3_EXECUTABLE=$$VIRTUAL_ENV/bin/python" >&2
	@# Or every node compiles the package anew, wherever PYTHONDONTWRITEBYTECODE is set.
	@$(UNDERLAY) python -m compileall -q $(OUT)/install/lib/python*/site-packages

clean:
	rm -rf .build build dist *.egg-info

$(OUT)/venv.done: requirements/base.txt requirements/colcon.txt $(WHEELS)
	@[ -z "$(WHEELS)" ] || [ "$$(uname -sm)" = "Linux x86_64" ] || { \
	  echo "ROS wheels exist for x86-64 Linux only. Install ROS 2 and source it." >&2; exit 2; }
	@echo "Installing into $(OUT). The first time takes a few minutes." >&2
	@$(PYTHON) -m venv $(VENV_OPTIONS) $(OUT)/venv
	@$(OUT)/venv/bin/python $(PIP) $(addprefix -r ,$^) $(KEEP)
	@# colcon warns about a ROS prefix that has no setup script.
	@touch $(OUT)/venv/local_setup.sh $@

$(OUT)/dev.done: requirements/test.txt
$(OUT)/dev.done $(OUT)/bench.done: $(OUT)/%.done: requirements/%.txt $(OUT)/setup.sh
	$(OUT)/venv/bin/python $(PIP) -r requirements/$*.txt $(KEEP)
	@touch $@

# The wheels go last on each path and this package first, so a sourced overlay stays between.
$(OUT)/setup.sh: $(OUT)/venv.done Makefile
	@printf '%s\n' \
	  'export VIRTUAL_ENV="$(CURDIR)/$(OUT)/venv"' \
	  'export PATH="$$VIRTUAL_ENV/bin:$$PATH"' \
	  'unset _ROS_WHEELS_BOOTSTRAP_COMPLETE' \
	  $(foreach path,$(if $(WHEELS),AMENT_PREFIX_PATH CMAKE_PREFIX_PATH), \
	    'export $(path)="$${$(path):+$$$(path):}$$VIRTUAL_ENV"') > $(OUT)/underlay.sh
	@printf '%s\n' \
	  '. "$(CURDIR)/$(OUT)/underlay.sh"' \
	  '. "$(CURDIR)/$(OUT)/install/local_setup.sh"' \
	  'export PATH="$(CURDIR)/$(OUT)/install/lib/consensus_ros:$$PATH"' > $@

# Robots take their libraries from apt, so the oldest that they may have are tested too.
# Under pyenv, an installed Python runs only when it is selected.
test-ubuntu-22.04: OLD_PYTHON ?= PYENV_VERSION=3.10 python3.10
test-ubuntu-24.04: OLD_PYTHON ?= PYENV_VERSION=3.12 python3.12
test-ubuntu-%: requirements/ubuntu-%.txt
	$(OLD_PYTHON) -m venv .build/ubuntu-$*
	env -u PYTHONPATH PIP_CONSTRAINT=$< .build/ubuntu-$*/bin/python $(PIP) \
	  -r requirements/base.txt -r requirements/test.txt
	$(WITHOUT_ROS) .build/ubuntu-$*/bin/python -m pytest $(SIDE_BY_SIDE) -m 'not install' $(ARGS)

# Both halves import every test module that they can, and run the property tests.
PROPERTIES := -m 'hypothesis and not long'
test-oldest: test-old-tools
	$(MAKE) test-ubuntu-22.04 ARGS="$(PROPERTIES)"

# The tests that need ROS meet the pytest and hypothesis of Ubuntu 22.04 only on Humble, and here.
# The newer plugins in the environment would not load in that pytest.
test-old-tools: build $(OUT)/old-tools.done
	$(INSTALLED) PYTHONPATH="$(CURDIR)/$(OUT)/old-tools:$(CURDIR)/test/support:$$PYTHONPATH" \
	  PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 python $(OUT)/old-tools/bin/pytest \
	  -p _hypothesis_pytestplugin $(PROPERTIES) $(or $(ARGS),test/ros test/launch test/release)

$(OUT)/old-tools.done: requirements/ubuntu-22.04.txt $(OUT)/setup.sh
	rm -rf $(OUT)/old-tools
	$(OUT)/venv/bin/python $(PIP) --target $(OUT)/old-tools --no-warn-conflicts -c $< hypothesis pytest
	@touch $@

# Emulation is slow, so the default is the tests of arithmetic, files and released formats.
ARM64_TESTS := test/platforms test/quantities test/fleet test/crypto test/release \
  test/protocol/exchange/test_numbers.py test/protocol/direct/test_rounding.py \
  test/protocol/direct/test_verified_views.py
test-arm64: .build/arm64/root.done .build/arm64/native.done
	$(WITHOUT_ROS) CONSENSUS_TEST_OTHER_PYTHON="$(CURDIR)/.build/arm64/native/bin/python" \
	  .build/arm64/python -m pytest -n $(JOBS) $(or $(ARGS),$(ARM64_TESTS))

.build/arm64/native.done: requirements/base.txt
	$(PYTHON) -m venv .build/arm64/native
	env -u PYTHONPATH .build/arm64/native/bin/python $(PIP) -r $<
	@touch $@

# Debian has neither phe nor coincurve.
.build/arm64/root.done: test/platforms/unpack_arm64.sh .build/arm64/native.done requirements/verify.txt
	$< .build/arm64
	env -u PYTHONPATH .build/arm64/native/bin/python $(PIP) --no-deps -c requirements/base.txt \
	  --target .build/arm64/root/usr/lib/python3/dist-packages phe
	env -u PYTHONPATH .build/arm64/native/bin/python $(PIP) -r requirements/verify.txt \
	  --only-binary :all: --platform manylinux2014_aarch64 \
	  --python-version "$$(.build/arm64/python -V | cut -d' ' -f2)" \
	  --target .build/arm64/root/usr/lib/python3/dist-packages
	@touch $@

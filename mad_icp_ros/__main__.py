"""`python -m mad_icp_ros` is the `mad-icp` command."""

import sys

from .commands.cli import main

sys.exit(main())

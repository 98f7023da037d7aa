"""`python -m mad_icp_ros` is the `mad-icp` command."""

import sys

from ._cli import main

sys.exit(main())

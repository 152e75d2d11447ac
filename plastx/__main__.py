"""`python -m plastx`."""

import sys

from plastx.cli import main

sys.exit(main())

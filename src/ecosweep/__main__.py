"""`python -m ecosweep`"""

import sys

from ecosweep.cli import main

sys.exit(main())

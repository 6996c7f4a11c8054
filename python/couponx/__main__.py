import sys

from couponx.cli import main

sys.exit(main())

import sys

from offspan.cli import main

sys.exit(main())

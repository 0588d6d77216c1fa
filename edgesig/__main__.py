import sys

from edgesig.cli.main import main

sys.exit(main())

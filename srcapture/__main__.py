import sys

from srcapture.cli.main import main

sys.exit(main())

import sys

from ecgsr.cli.main import main

sys.exit(main())

import sys

from hcbf_ros.cli.main import main

sys.exit(main())

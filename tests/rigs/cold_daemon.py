"""`srcam`, with a worker that loads its kernels only for a shot. Most tests would end before its warm-up does."""

import sys

from srcapture.cli.main import main
from srcapture.daemon.job_queue import JobQueue

JobQueue._warm_up = lambda self, _: self._worker()
sys.exit(main())

"""What ``random_seed`` accepts."""

import numpy as np

type Seed = int | np.random.Generator | None

"""Many fits of models that differ only in values, over one set of compiled kernels.

`each` runs a task, such as a refit, for many items. `study` does so for work whose
answers are plain data, which can be sent to a cluster and saved as they come.
"""

from anchojax.engine.batch.local import each
from anchojax.engine.batch.runner import Runner, study

__all__ = ["Runner", "each", "study"]

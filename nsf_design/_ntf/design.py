"""From a specification to the best noise transfer function."""

from threadpoolctl import threadpool_limits

from .._errors import NSFError
from .._spec import Spec
from .ntf import NTF


def design_ntf(spec: Spec) -> NTF:
    """The NTF that meets `spec` best."""
    from .optimize.search import best

    with threadpool_limits(1):
        point = best(spec, spec.order)
    if not point.feasible:
        raise NSFError(f"order {spec.order} cannot reach {spec.suppression_db:g} dB")
    return point.form.to_ntf(spec)

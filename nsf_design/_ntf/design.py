"""From a specification to the best noise transfer function."""

from threadpoolctl import threadpool_limits

from .._errors import NSFError
from .._spec import Spec
from .ntf import NTF


def design_ntf(spec: Spec) -> NTF:
    """The NTF that meets `spec` best."""
    from .optimize import elliptic, forms, solver

    if spec.order is None or spec.suppression_db is None or spec.fir or spec.bands[0].low:
        raise NSFError("only low-pass IIR designs of a given order and suppression work so far")
    with threadpool_limits(1):
        roots = elliptic.low_pass(spec.order, spec.bands[0].high, spec.suppression_db, False)
        point = solver.Descent(forms.Factored.from_roots(*roots, spec), spec).run(300).finish()
    if not point.feasible:
        raise NSFError(f"order {spec.order} cannot reach {spec.suppression_db:g} dB")
    return point.form.to_ntf(spec)

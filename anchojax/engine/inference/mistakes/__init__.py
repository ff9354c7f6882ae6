"""The slips in a user's own model that JAX lets pass, each named with its line or its entry."""

import numpy as np

from anchojax.engine.inference.estimate import Estimate, failure_of
from anchojax.engine.inference.mistakes import indices, shapes, starts, terms
from anchojax.engine.inference.mistakes.listing import Listing
from anchojax.wording import Message, caution, unsound


def mistakes_in(fit: Estimate) -> list[Message]:
    listing = Listing(fit)
    found = [*shapes.spread_columns(listing), *indices.misreadings(listing)]
    if np.isnan(fit.objective) and (causes := starts.causes(fit.model)):
        found += causes
    elif failure_of(fit) or fit.on_bound:
        found += terms.wrong_signs(listing)
    return [*map(unsound, found), *map(caution, terms.not_integrated(listing))]

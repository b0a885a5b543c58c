"""The encoder's first pass over a part, which decides all that its header holds and lists the tokens to write."""

from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Const3, Sample
from imcodec._imc.fast.header import Header
from imcodec._imc.fast.history import Histories, start_histories
from imcodec._imc.fast.least_squares import Fit, fit_predictors
from imcodec._imc.fast.sampling import gather_points
from imcodec._imc.fast.skipping import find_skipped
from imcodec._imc.fast.table_selection import Selection, choose_tables
from imcodec._imc.fast.tables import Tables
from imcodec._imc.fast.tokens import Lists, find_tokens
from imcodec._imc.fast.wavefront import Batch


@kernel
def model_part(
    part: Const3[Sample],
    header: Header,
    fit: Fit,
    histories: Histories,
    batch: Batch,
    lists: Lists,
    tables: Tables,
    selection: Selection,
) -> tuple[int, int, float]:
    """Returns the end of the tokens, the number of runs, and about how many bytes the tokens will take.

    It is one kernel because threads lose time whenever they return to Python and meet at the GIL.
    """
    find_skipped(part, header.skipped, header.predictors)
    fit_predictors(fit, gather_points(part, header.skipped, fit.points), header.depth, header.predictors)
    start_histories(histories, header.predictors)
    token_end, runs = find_tokens(part, header, histories, batch, lists)
    return token_end, runs, choose_tables(lists, token_end, header, tables, selection)

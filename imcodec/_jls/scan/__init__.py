"""The coding of a scan's samples (T.87 annexes A and B).

Lines of every depth are coded as uint16, so few kernels are needed. Arguments specialise them by being None:
`group`, unless samples are interleaved, the one that only near-lossless coding or an odd MAXVAL needs, and the
decoder's `triples`, which unrolls the loops over a pixel of three samples.

| T.87 | Here | T.87 | Here |
|---|---|---|---|
| Ra, Rb, Rc, Rd | left, above, above_left, above_right | A | magnitude |
| Px | prediction | -B | deficit |
| Errval | error | C | correction |
| MErrval, EMErrval | folded | N | count |
| Q | context | Nn | negatives |
| J[RUNindex] | run_order(run_index) | RItype | level |
"""

"""The coding of a scan's samples: LOCO-I, as T.87 annexes A and B give it.

Start with `plain`, the whole lossless encoder in the standard's own steps; docs/how-it-works.md follows a patch of
pixels through it. The other modules are the tuned coder, which writes the same bits:

| Module | T.87 | Holds |
|---|---|---|
| `coding` | A.2.1 | A scan's parameters |
| `lines` | A.2.1, B | The lines being coded, and a sample's neighbours in them |
| `contexts` | A.3, A.6 | Gradients, the context that they choose, and its statistics |
| `predictor` | A.4 | The prediction, the error, and the sample that a decoder makes of both |
| `golomb` | A.5 | The parameter k, and the writing and reading of codes |
| `runs` | A.7 | Run lengths, and the sample that interrupts a run |
| `bit_writer`, `bit_reader`, `stuffing` | A.1 | Between codes and bytes |
| `encoder`, `decoder` | A.8, F.1 | Regular mode, run mode, and the loop that chooses between them |

| T.87 | Here | T.87 | Here |
|---|---|---|---|
| Ra, Rb, Rc, Rd | left, above, above_left, above_right | A | magnitude |
| Px | prediction | -B | minus_bias |
| Errval | error | C | correction |
| MErrval, EMErrval | folded | N | count |
| Q, SIGN | context, sign | Nn | negatives |
| J[RUNindex] | run_order(run_index) | RItype | ri_type |
"""

"""A sparse W with W'W close to the inverse of K (Vecchia, 1988), and its derivatives.

Row k of W standardizes value k given a few dozen earlier neighbours. Nearby sites are treated
in groups that share their neighbours, so that one small Cholesky factor yields a dozen rows,
and groups that are shifted copies of each other share that factor.
"""

"""The numerical methods that make the solver fast.

The approximate ones only steer the iteration. The certificate checks its result whatever they do.
"""

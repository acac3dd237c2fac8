"""Modules, which are sets of variables that rise and fall together.

``api`` has ``find_modules``, and ``modules`` its result. ``search`` assigns the variables, using
``variables`` and ``pairs``. ``scores`` computes the eigengenes, also for new observations.
``traits`` and ``preservation`` are the analyses that follow.
"""

from types import SimpleNamespace

import numpy as np

P = SimpleNamespace(
    up_w=np.array([0.1, 0.5, 0.2, 0.05, 0.15]),
    down_w=np.array([0.1, 0.45, 0.2, 0.05, 0.2]),
    largest=np.array([0.5, 0.9, 0.97, 0.9, 0.95]),
    effects=np.array([0.05, 0.15, 0.35, 0.05, 1.0]),
    a=0.25,
    b=0.02,
    shrink=1.0,
    se_floor=0.3,
    band=0.3,
    logn=1.0,
    pool=2.0,
    prior=1.0,
    m0=0.5,
    m2=2.0,
    lead=1.0,
    cush=0.05,
    minl=0.3,
    fup=1.0,
    fdown=1.0,
    stick=0.0,
    frac=0.05,
)
vars(P).update(
    precisions=np.array([0.7, 8, 128, 4096.0]),
    prec_w=np.array([0.55, 0.25, 0.15, 0.05]),
    duel_w=np.array([0.15, 0.5, 0.2, 0.15]),
    duel_prior=0.25,
    duel_shrink=1.0,
    duel_caps=np.array([0.6, 0.9, 0.97, 0.95]),
)

from ._analyze import Summary as Summary
from ._analyze import analyze as analyze

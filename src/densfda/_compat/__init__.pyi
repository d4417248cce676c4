from ._modules import RetiredModules as RetiredModules
from ._reading import read_pickle as read_pickle

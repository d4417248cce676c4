from ._modules import RetiredModules as RetiredModules
from ._reading import read_pickle as read_pickle
from ._states import migrate as migrate

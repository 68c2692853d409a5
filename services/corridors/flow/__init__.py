"""Chain networks and the flows through them. Compiled, with no I/O."""

from corridors.flow.chains.essential import essential_cells
from corridors.flow.chains.max_flow import chains_within, most_chains
from corridors.flow.network import Network, network_of, on_some_chain

__all__ = [
    "Network",
    "chains_within",
    "essential_cells",
    "most_chains",
    "network_of",
    "on_some_chain",
]

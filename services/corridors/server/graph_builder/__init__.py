"""The graph builder: shards a study's demands over Ray."""

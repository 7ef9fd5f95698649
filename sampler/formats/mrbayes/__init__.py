"""The mrbayes block: its commands, the model that they state, and writing one."""

"""The likelihood of protein in four rate categories, with each subtree computed once per pattern of its own taxa."""

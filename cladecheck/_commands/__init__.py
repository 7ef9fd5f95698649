"""A package per command: its public function, result, tables, findings and report."""

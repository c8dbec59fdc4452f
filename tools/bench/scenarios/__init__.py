"""Each public function is a scenario: it yields the rows of one table."""

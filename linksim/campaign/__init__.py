"""Running a scenario: tasks, executors, stop rules, and the store that lets a run go on."""

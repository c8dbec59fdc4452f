# For pre-commit and prek. Both entries use the firsttry on PATH.
- id: firsttry
  name: firsttry
  description: Check what is being committed, without repeating a check that has passed
  entry: firsttry hook run pre-commit
  language: system
  stages: [pre-commit, pre-merge-commit]
  always_run: true
  pass_filenames: false
  minimum_pre_commit_version: "3.2.0"

- id: firsttry-push
  name: firsttry
  description: Check what is being pushed, without repeating a check that has passed
  entry: firsttry hook run pre-push
  language: system
  stages: [pre-push]
  always_run: true
  pass_filenames: false
  minimum_pre_commit_version: "3.2.0"

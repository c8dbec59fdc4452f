name: firsttry
description: Install firsttry, restore its cache, run the checks, and save the cache even if they fail

inputs:
  args:
    description: Tasks and options for `firsttry run`, separated by spaces
    default: ""
  setup:
    description: >-
      A script that installs the project's tools. If given, it runs only when a task has no pass,
      and a pass counts whatever tools made it.
    default: ""
  working-directory:
    description: The folder of the config
    default: .
  cache-key:
    description: Tells apart the caches of one job, such as those of a matrix
    default: default
  install-only:
    description: "`true` only puts firsttry on PATH"
    default: "false"

runs:
  using: composite
  steps:
    - shell: bash
      run: '"$GITHUB_ACTION_PATH/install"'
      env:
        REPOSITORY: ${{ github.action_repository }}
        GH_TOKEN: ${{ github.token }}

    # A cache cannot be replaced, so each attempt saves its own, and the newest is restored.
    - id: cache
      if: inputs.install-only != 'true'
      uses: actions/cache/restore@v5
      with:
        path: ${{ inputs.working-directory }}/.firsttry/cache
        key: firsttry/${{ runner.os }}/${{ runner.arch }}/${{ github.job }}/${{ inputs.cache-key }}/${{ github.run_id }}-${{ github.run_attempt }}
        restore-keys: firsttry/${{ runner.os }}/${{ runner.arch }}/${{ github.job }}/${{ inputs.cache-key }}/

    - if: inputs.install-only != 'true'
      shell: bash
      run: '"$GITHUB_ACTION_PATH/run"'
      working-directory: ${{ inputs.working-directory }}
      env:
        FIRSTTRY_ACTION_ARGS: ${{ inputs.args }}
        FIRSTTRY_ACTION_SETUP: ${{ inputs.setup }}

    # A failure revokes a pass. If only green jobs saved, the next job would restore that pass.
    - if: always() && steps.cache.outputs.cache-primary-key
      uses: actions/cache/save@v5
      with:
        path: ${{ inputs.working-directory }}/.firsttry/cache
        key: ${{ steps.cache.outputs.cache-primary-key }}

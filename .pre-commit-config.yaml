# The linters of .ci/run, from the active environment.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: ruff check --fix, language: system, types_or: [python, pyi, jupyter] }
      - { id: format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi, jupyter] }
      - { id: biome, name: Biome, entry: biome lint --error-on-warnings, language: system, types: [javascript] }
      - { id: imports, name: import layers, entry: lint-imports, language: system, files: '^geotransit/.*\.py$', pass_filenames: false }
      - { id: mypy, name: mypy, entry: mypy, language: system, files: '^geotransit/.*\.pyi?$', pass_filenames: false }

site_name: psnp-opt
site_description: Project scheduling by cash flows
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
use_directory_urls: false  # so that the site can be read from a folder

nav:
  - index.md
  - Tutorials:
      - tutorials/first-plan.md
      - tutorials/risk.md
  - Gallery:
      - gallery/exact-front.py
      - gallery/own-heuristic.py
      - gallery/own-variant.py
      - gallery/planners-file.py
      - gallery/risk.py
  - How-to guides:
      - how-to/questions.md
      - how-to/solvers.md
      - how-to/variants.md
      - how-to/sweeps.md
      - how-to/contracts.md
      - how-to/planners.md
      - how-to/spreadsheets.md
      - how-to/negotiation.md
      - how-to/experiments.md
      - how-to/literature.md
      - how-to/outputs.md
      - how-to/adding-a-term.md
  - Reference:
      - reference/problem-format.md
      - reference/planners-files.md
      - reference/api.md
      - reference/glossary.md
      - reference/library.md
      - reference/generator.md
      - reference/study-format.md
      - reference/python.md
      - reference/benchmarks.md
      - reference/studies.md
  - Methods:
      - methods/auto.md
      - methods/fronts.md
      - methods/certificates.md
      - methods/cpsat.md
      - methods/milp.md
      - methods/dp.md
      - methods/bounds.md
      - methods/heuristics.md
      - methods/simulation.md
      - methods/papers.md
      - methods/architecture.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - tables
  - fenced_code
  - toc:
      permalink: true

plugins:
  - search
  - mkdocs-jupyter:  # runs each page of the gallery in a Jupyter kernel, and fails the build on an error
      include: ["gallery/*.py"]
      execute: true
      allow_errors: false
      cache: false
      include_source: true
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_named_value: false
              returns_multiple_items: false
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

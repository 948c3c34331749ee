site_name: psnp-opt
site_description: Project scheduling by cash flows
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
use_directory_urls: false  # so that the site can be read from a folder

nav:
  - index.md
  - tutorial.md
  - glossary.md
  - Describing a project:
      - problem-format.md
      - spreadsheets.md
      - contracts.md
      - planners.md
  - Solving:
      - api.md
      - questions.md
      - certificates.md
      - negotiation.md
      - outputs.md
      - reference.md
  - Methods:
      - cpsat.md
      - milp.md
      - dp.md
      - bounds.md
      - heuristics.md
      - papers.md
  - Comparing methods:
      - library.md
      - experiments.md
      - studies.md
      - benchmarks.md
  - Developing:
      - architecture.md
      - adding-a-term.md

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

site_name: lpod
site_description: Lagrangian Proper Orthogonal Decomposition for particle trajectories
docs_dir: ..
site_dir: ../../target/site
exclude_docs: /site/
# So that the site can be opened from a disk.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables, { toc: { permalink: true } }]
hooks: [links.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../../crates/python/python]
          options:
            show_source: false
            show_root_toc_entry: false
            filters: ["!^_"]
            inherited_members: true
            # Arguments that several functions share are described together.
            docstring_options: { warnings: false }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Install lpod: installing.md
  - Tutorials:
      - How many modes are needed?: tutorial.md
      - From raw frames to Kolmogorov units: tutorial-repair.md
      - Other flows: tutorial-flows.md
      - Inertial particles: tutorial-inertia.md
      - A notebook: notebook.ipynb
  - Your files:
      - Formats: input.md
      - Files of arrays: arrays.md
      - Units and guesses: units.md
      - The globe: globe.md
      - Scratch space and object storage: storage.md
  - Results:
      - Measured data: measured.md
      - Imperfect tracks: cleaning.md
      - lpod stopped or withheld a number: findings.md
      - The method: method.md
      - Groups: groups.md
      - Carried columns: carried.md
      - Python: python.md
      - Synthetic tracks: generator.md
  - Large data:
      - Long runs: long-runs.md
      - Clusters: clusters.md
      - Compression: compression.md
      - Performance: performance.md
  - Reference:
      - Keys and commands: configuration.md
      - Outputs: outputs.md
      - Python: python-reference.md
  - For contributors:
      - Architecture: architecture.md
      - Details of the methods: internals.md
      - The model for repairing: repair-model.md
      - The generator's models: generator-models.md
      - Where the time goes: profile.md
      - The .lpod format: lpod-format.md

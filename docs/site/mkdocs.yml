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
  - Tutorials:
      - How many modes are needed?: tutorial.md
      - Other flows: tutorial-flows.md
      - Noisy frames: tutorial-repair.md
      - Inertial particles: tutorial-inertia.md
  - How-to guides:
      - Install lpod: installing.md
      - Read your files: input.md
      - Clean imperfect tracks: cleaning.md
      - Repair measured tracks: repair.md
      - Work on the globe: globe.md
      - Compare groups: groups.md
      - Carry other columns: carried.md
      - Work in Python: python.md
      - Compress an archive: compression.md
      - Generate tracks: generator.md
      - Manage long runs: long-runs.md
      - Use a cluster: clusters.md
  - Explanation:
      - The method: method.md
      - Units and guesses: units.md
      - Noise and selection: selection.md
      - Scratch space and object storage: storage.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Reference:
      - Configuration and commands: configuration.md
      - Outputs: outputs.md
      - Files of arrays: arrays.md
      - Python: python-reference.md
      - The .lpod format: lpod-format.md

# The manual as a site. `make docs` builds it into build/site, and it needs no network to be read.
site_name: ssca-thp
site_description: An experiment platform for two-timescale hybrid precoding in massive MIMO
site_dir: build/site
exclude_docs: |
  /hooks/
  /generate.py
  /columns.yaml

theme:
  name: material
  font: false  # the reader's own fonts
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [assets/manual.css]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # without a file of this name, the offline plug-in fetches one
  run_notebooks: !ENV [RUN_NOTEBOOKS, true]  # RUN_NOTEBOOKS=false gives a quick build without their outputs

hooks: [docs/hooks/equations.py, docs/hooks/notebooks.py, docs/hooks/repository_files.py]
plugins:
  - search:
      separator: '[\s\-,:=\[\]()"`/]+|\.(?!\d)'  # so that pilot_db finds csi.pilot_db=10
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Guides:
      - Compare methods: guides/compare.md
      - Add your method: guides/own-method.md
      - Add a link or a metric: guides/own-link-and-metric.md
      - Write your own system model: guides/own-system-model.md
      - Use your channels: guides/own-channels.md
      - Imperfect CSI: guides/imperfect-csi.md
      - Users with several antennas: guides/several-antennas.md
      - Figures for a paper: guides/figures.md
      - Run on a cluster: guides/cluster.md
      - Notebooks:
          - From channels to a beam pattern: notebooks/design.ipynb
          - From an idea to a table: notebooks/own-method.ipynb
  - The model:
      - model/system.md
      - models.md
      - model/solvers.md
      - model/departures.md
  - Reference:
      - Running:
          - reference/config.md
          - reference/commands.md
          - reference/sweeps.md
          - reference/baselines.md
          - reference/channels.md
          - reference/channel-files.md
          - reference/cluster.md
          - reference/platforms.md
      - Results:
          - reference/columns.md
          - reference/results-folder.md
          - reference/report.md
          - reference/spec.md
          - reference/mlflow.md
          - reference/export.md
      - Programming:
          - reference/python.md
          - reference/plugins.md
          - reference/matlab.md
          - architecture.md
      - Evidence:
          - paper.md
          - studies.md
          - mobility.md
          - validation.md
          - benchmarks.md

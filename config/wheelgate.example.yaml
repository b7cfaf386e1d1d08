# yaml-language-server: $schema=../schemas/config.schema.json
#
# Every key is optional. The values that are not commented out are the defaults.
# Paths are relative to this file. Check your copy with `wheelgate config check FILE`.
# See docs/configuration.md for every key.

listen: 127.0.0.1:8708

# The URL at which clients reach wheelgate. Used only for links that must be absolute.
# publicUrl: https://pypi.corp.example

# Where a refused developer should go. It is shown with every refusal.
# contact: https://chat.corp.example/python-platform

# Holds the state, cached pages and cached files. The default is ~/.local/share/wheelgate.
# dataDir: /var/lib/wheelgate

# Share state and cached pages between replicas. Without Redis, wheelgate uses its embedded store.
# redis:
#   url: redis://redis:6379

files:
  maxSize: 50GB # the least recently used files are evicted first
  clientMaxAge: 365d # with 0, installers must ask before they reuse a file, and so see a block
  links: source # or packages: every link has the shape of PyPI's, as uv's proxy index needs

# How long the audit trail and the history of overrides are kept. The default is for ever.
# journal:
#   retention: 365d

# Origins whose web pages may read pages and files, for installers that run in a browser.
# cors: ["https://lab.corp.example"]

# A folder with one <project>.yaml for each override. See overrides/ next to this file.
# overridesDir: ./overrides

# Fetch what an installer will ask for next. `{ files: false }` leaves out the wheels.
prefetch: true

# Serve only what is cached, and contact no source.
offline: false

sources:
  # A private index. It claims the names in `projects`, so wheelgate never asks PyPI for them.
  # - name: internal
  #   url: https://nexus.corp.example/repository/pypi/simple/
  #   auth: { username: svc, password: "${NEXUS_PASSWORD}" }
  #   projects: ["acme-*"]
  - name: pypi
    url: https://pypi.org/simple/

# Project names that may be uploaded to wheelgate.
# hosted:
#   projects: ["lab-*"]
#   dir: /mnt/shared/hosted # with Redis, every replica must mount this (or use files.s3)

# policy:
#   cooldown: 3d # withhold files younger than this
#   cooldownExempt: ["acme-*", "lab-*"]
#   inspect: # compare each new release with the one before; see docs/inspection.md
#     hold: 14d
#     signals: { startup-hook: block, publisher: warn }
#   attestations: { verify: true } # see docs/attestations.md
#   cooldownFixes: 1d # for a release that an advisory names as its fix
#   minProjectAge: 30d # withhold projects whose first file is younger than this
#   sdists: unless-wheel # or allow, or never
#   licenses: { deny: [AGPL-3.0-only], unknown: warn }
#   deny: ["evil-*"]
#   showWithheld: true # installers show the reason; docs/refusals.md has what that costs
#   advisories:
#     from: https://osv-vulnerabilities.storage.googleapis.com/PyPI/all.zip
#     malware: block
#     critical: yank

# A stricter version of the index, served at /views/shipping/simple/.
# views:
#   shipping:
#     cooldown: 14d
#     require: { _approved-uses: distribution }

# webhooks:
#   - url: https://hooks.corp.example/wheelgate
#     secret: "${HOOK_SECRET}"
#     events: [exposure.found]

auth:
  anonymousRead: true

# Pipelines and pods need no static token; see docs/identity.md.
# identity:
#   providers:
#     - name: github
#       issuer: https://token.actions.githubusercontent.com
#       audience: wheelgate
#   grants:
#     - provider: github
#       claims: { repository: "acme/*" }
#       scopes: [read]

usage:
  detail: aggregate # or off, or identified; see docs/privacy.md

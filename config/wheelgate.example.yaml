# yaml-language-server: $schema=../schemas/config.schema.json
#
# Every key is optional, and the values that are set here are the defaults. Paths are relative to
# this file. Check your copy with `wheelgate config check FILE`; docs/configuration.md has the rest.

listen: 127.0.0.1:8708

# Where clients reach wheelgate. Used only for links that must be absolute.
# publicUrl: https://pypi.corp.example

# State, cached pages and cached files. The default is ~/.local/share/wheelgate.
# dataDir: /var/lib/wheelgate

# Share state and pages between replicas. Without this, the embedded store is used.
# redis:
#   url: redis://redis:6379

files:
  maxSize: 50GB # the least recently used files go first

# Overrides kept in version control, one <project>.yaml each. See overrides/ beside this file.
# overridesDir: ./overrides

# Serve only what is cached, and contact no source.
offline: false

sources:
  # A private index. It claims these names, so they are never asked of PyPI.
  # - name: internal
  #   url: https://nexus.corp.example/repository/pypi/simple/
  #   auth: { username: svc, password: "${NEXUS_PASSWORD}" }
  #   projects: ["acme-*"]
  - name: pypi
    url: https://pypi.org/simple/

# Names that may be uploaded here.
# hosted:
#   projects: ["lab-*"]
#   dir: /mnt/shared/hosted # with Redis: a volume that every replica mounts, or else files.s3

# policy:
#   cooldown: 3d # withhold files younger than this
#   cooldownExempt: ["acme-*", "lab-*"]
#   deny: ["evil-*"]
#   advisories:
#     from: https://osv-vulnerabilities.storage.googleapis.com/PyPI/all.zip
#     malware: block
#     critical: yank

# Stricter rules, at /views/shipping/simple/.
# views:
#   shipping:
#     cooldown: 14d
#     require: { _approved-uses: distribution }

auth:
  anonymousRead: true

usage:
  detail: aggregate # or off, or identified; see docs/privacy.md

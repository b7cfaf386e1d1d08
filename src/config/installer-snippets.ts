export interface ClientSetting {
  readonly client: string;
  readonly file: string;
  readonly text: string;
}

/** pip refuses plain HTTP to anything but this machine, unless it is told to trust the host. */
export function hostToTrust(rootUrl: string): string | undefined {
  const { protocol, hostname } = new URL(rootUrl);
  const isLocal = /^(?:localhost|127\.[\d.]+|\[::1\])$/.test(hostname);
  return protocol === 'http:' && !isLocal ? hostname : undefined;
}

/** What to paste into each installer and audit tool, so that it uses this index and no other. */
export function clientSettings(rootUrl: string): ClientSetting[] {
  const index = `${rootUrl}simple/`;
  const host = hostToTrust(rootUrl);
  return [
    {
      client: 'pip',
      file: 'pip.conf',
      text: `[global]\nindex-url = ${index}${host ? `\ntrusted-host = ${host}` : ''}`,
    },
    { client: 'uv', file: 'uv.toml', text: `[[index]]\nurl = "${index}"\ndefault = true` },
    {
      client: 'Poetry',
      file: 'pyproject.toml',
      text: `[[tool.poetry.source]]\nname = "wheelgate"\nurl = "${index}"\npriority = "primary"`,
    },
    {
      client: 'PDM',
      file: 'pyproject.toml',
      text: `[[tool.pdm.source]]\nname = "pypi"\nurl = "${index}"`,
    },
    {
      client: 'pip, faster on one Python and platform',
      file: 'the environment',
      text: [
        '# Name your own Python and platform.',
        '# Not for making cross-platform locks.',
        `export PIP_INDEX_URL=${rootUrl}for/3.12-linux-x86_64/simple/`,
      ].join('\n'),
    },
    {
      client: "uv, with PyPI's URLs in uv.lock",
      file: 'uv.toml',
      text: [
        '# A preview. Use it in place of [[index]].',
        '# wheelgate needs files.links: packages',
        '[[proxy-index]]',
        'name = "wheelgate"',
        `url = "${index}"`,
        'proxy-for = "https://pypi.org/simple"',
        `artifact-base-url = "${rootUrl}packages/"`,
      ].join('\n'),
    },
    {
      client: 'uv audit and pip-audit',
      file: 'a shell',
      text: [
        '# wheelgate needs policy.advisories',
        `uv audit --service-url ${rootUrl}osv/`,
        `pip-audit -s osv --osv-url ${rootUrl}osv/v1/query`,
      ].join('\n'),
    },
    {
      client: 'uv, to refuse a blocked release that it has cached',
      file: 'the environment',
      text: [
        '# A preview. It needs [[proxy-index]].',
        'export UV_MALWARE_CHECK=1',
        `export UV_MALWARE_CHECK_URL=${rootUrl}osv-enforce/`,
      ].join('\n'),
    },
  ];
}

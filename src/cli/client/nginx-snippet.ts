// The nginx.conf of an export. The folder's path is the only text in it that we do not choose.
export const SNIPPET_HEADING = '# A static Python package index, written by wheelgate export.';

export function nginxSnippet(directory: string): string {
  return `${SNIPPET_HEADING}
# Include this file in a server block, and change both roots if the folder has moved.

location /simple/ {
    ${rootDirective(directory)}
    absolute_redirect off;
    types {
        text/html html;
        application/vnd.pypi.simple.v1+html v1_html;
        application/vnd.pypi.simple.v1+json v1_json;
    }
    add_header Vary Accept;

    # nginx cannot rank q-values. The installers that name JSON all prefer it.
    set $simple_page index.html;
    if ($http_accept ~* "simple\\.(v1|latest)\\+html(?!\\s*;\\s*q=0(\\.0*)?\\s*(,|$))") {
        set $simple_page index.v1_html;
    }
    if ($http_accept ~* "simple\\.(v1|latest)\\+json(?!\\s*;\\s*q=0(\\.0*)?\\s*(,|$))") {
        set $simple_page index.v1_json;
    }
    index $simple_page;
}

location /files/ {
    ${rootDirective(directory)}
    types { }
    default_type application/octet-stream;
}
`;
}

// nginx reads a `$` in a root as a variable, and has no escape for it. The usual remedy, `geo`, is
// not allowed in a server block. The browser module's value is literal text, and is allowed there.
function rootDirective(directory: string): string {
  const escaped = directory
    .replace(/["\\]/g, '\\$&')
    .replaceAll('\n', '\\n')
    .replaceAll('\r', '\\r');
  if (!directory.includes('$')) return `root "${escaped}";`;
  return `# These two lines make $modern_browser a plain dollar sign, which the folder's name has.
    modern_browser unlisted;
    modern_browser_value "$";
    root "${escaped.replaceAll('$', () => `\${modern_browser}`)}";`;
}

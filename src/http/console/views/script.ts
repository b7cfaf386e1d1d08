/**
 * The console's one script, which gives each snippet a copy button. Every page works without it.
 * Browsers offer `navigator.clipboard` to secure origins only, so over plain HTTP it copies a
 * selection instead.
 */
export const SCRIPT = `'use strict';
async function copy(pre) {
  try {
    await navigator.clipboard.writeText(pre.textContent);
    return true;
  } catch {
    getSelection().selectAllChildren(pre);
    const copied = document.execCommand('copy');
    if (copied) getSelection().removeAllRanges();
    return copied;
  }
}

for (const snippet of document.querySelectorAll('.snippet')) {
  const button = document.createElement('button');
  let reset;
  button.type = 'button';
  button.className = 'quiet';
  button.textContent = 'Copy';
  button.setAttribute('aria-live', 'polite');
  button.addEventListener('click', async () => {
    button.textContent = (await copy(snippet.querySelector('pre'))) ? 'Copied' : 'Selected';
    clearTimeout(reset);
    reset = setTimeout(() => (button.textContent = 'Copy'), 2000);
  });
  snippet.prepend(button);
}
`;

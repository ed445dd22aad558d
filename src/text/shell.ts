// The dashboard's page loads this file too, so it imports nothing.

/** One word for a POSIX shell, quoted only if it has to be. */
export function shellWord(word: string): string {
  return /^[\w./:-]+$/.test(word) ? word : shellQuote(word);
}

export function shellQuote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

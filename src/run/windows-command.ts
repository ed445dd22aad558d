// Node starts only .exe and .com files on Windows, and `az`, `gcloud` and `npm` are batch files there.
import path from "node:path";

export interface Launch {
  program: string;
  args: string[];
  /** The arguments are quoted already. */
  verbatim: boolean;
}

/** Finds the program as cmd.exe would, and has cmd.exe run it if it is a batch file. */
export function windowsLaunch(
  [program = "", ...args]: string[],
  env: NodeJS.ProcessEnv,
  isFile: (file: string) => boolean,
): Launch {
  const variable = (name: string): string | undefined =>
    Object.entries(env).find(([each]) => each.toUpperCase() === name)?.[1];
  const list = (value = ""): string[] => value.replaceAll('"', "").split(";").filter(Boolean);

  const folders = /[/\\:]/.test(program) ? [""] : ["", ...list(variable("PATH"))];
  // Beside `npm.cmd` lies `npm`, a script for another shell.
  const endings = [...(path.win32.extname(program) ? [""] : []), ...list(variable("PATHEXT") || ".COM;.EXE;.BAT;.CMD")];
  const found = folders.flatMap((folder) => endings.map((end) => path.win32.join(folder, program + end))).find(isFile);
  if (found === undefined || !/\.(bat|cmd)$/i.test(found)) return { program, args, verbatim: false };

  if (args.some((arg) => /[\r\n]/.test(arg))) throw new Error("a batch file's argument cannot hold a line break");
  const line = [found, ...args].map(quoteForBatch).join(" ");
  // No AutoRun commands, and no expansion of !name!. With /s, cmd.exe takes off only the outer quotes.
  const options = ["/d", "/e:on", "/v:off", "/s", "/c"];
  return { program: variable("COMSPEC") || "cmd.exe", args: [...options, `"${line}"`], verbatim: true };
}

/**
 * Within quotes cmd.exe acts only on `"` and `%`. A doubled quote keeps it within them, and an empty slice of `cd` after
 * each percent sign keeps a pair of them from naming a variable. The program behind the batch file halves the
 * backslashes before a quote.
 */
function quoteForBatch(word: string): string {
  if (/^[\w.:/\\@+-]+$/.test(word)) return word;
  const escaped = word.replace(/\\+/g, (run, at: number) =>
    /^"?$/.test(word.charAt(at + run.length)) ? run + run : run,
  );
  return `"${escaped.replaceAll('"', '""').replaceAll("%", "%%cd:~,%")}"`;
}

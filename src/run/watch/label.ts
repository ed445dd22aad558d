// What a process is called: its program, and its script or sub-command. No other argument is kept, since it may be a
// secret. Where an argument's role is not certain, the label ends before it.
import { keep } from "../../records/keep.js";
import { clip } from "../../text/printable.js";
import { subcommandsOf } from "./subcommands.js";

const MAX_LENGTH = 80;

interface Interpreter {
  program: RegExp;
  /** Options that stand alone. Any other, such as `-c` or `-e`, may be followed by code or by a value. */
  alone: RegExp;
  /** Options whose value is the next argument. */
  valued?: RegExp;
  /** Set where the first operand may be something other than a script. */
  script?: RegExp;
}

const INTERPRETERS: Interpreter[] = [
  { program: /^(python|pypy)[\d.]*t?$/, alone: /^-[bBdEiIOPqsSuvx]+$|^-[WX]./, valued: /^-[WX]$/ },
  {
    program: /^node(js)?$/,
    alone: /^--(no-[\w-]+|(?!eval|print|run)[\w-]+=.*|enable-source-maps|expose[-_]gc|trace-warnings|inspect)$/,
    valued: /^(-r|--require|--import|--loader|--env-file)$/,
  },
  { program: /^(ba|da|z|k|a)?sh$/, alone: /^-[aefluvx]+$/, valued: /^-[aefluvx]*o$/ },
  { program: /^ruby[\d.]*$/, alone: /^-w$|^-[IrW]./, valued: /^-[Ir]$/ },
  { program: /^perl[\d.]*$/, alone: /^-[wT]+$|^-[IM]./, valued: /^-I$/ },
  { program: /^php[\d.]*$/, alone: /^-[fnq]$|^-d./, valued: /^-[cd]$/ },
  {
    program: /^java$/,
    alone: /^-(D|X|javaagent:|agentlib:)|^-(jar|ea|server)$|^--(?!module=)[\w-]+=/,
    valued: /^(-cp|-classpath|--class-path|--add-opens|--add-exports|--add-modules)$/,
    script: /^[^@]/,
  },
  { program: /^(bun|deno)$/, alone: /^(run|-A|--allow-[\w-]+(=.*)?)$/, script: /^[^:]*\.[cm]?[jt]sx?$/ },
  { program: /^dotnet$/, alone: /^exec$/, script: /\.dll$/ },
];

/** Programs whose script is not called as they are. */
const KNOWN_AS: Record<string, string> = {
  awscli: "aws",
  "azure.cli": "az",
  "gcloud.py": "gcloud",
  "npm-cli.js": "npm",
  "pnpm.cjs": "pnpm",
  "yarn.js": "yarn",
};

export interface Invocation {
  args: string[];
  /** The path of the file that runs, and the kernel's name for the process. */
  executable: string;
  name: string;
}

export function labelOf({ args, executable, name }: Invocation): string {
  // A process that has given itself a title has one argument, with spaces.
  const given = args.slice(0, args.findLastIndex((arg) => arg !== "") + 1);
  const isTitle = given.length === 1 && !/^\.*\//.test(given[0]!);
  const [first = "", ...rest] = isTitle ? given[0]!.split(" ") : given;
  // Whoever starts a program chooses its first argument too, so that has to agree with what the kernel knows.
  const [called, file] = [baseName(first).replace(/:$/, ""), baseName(executable).replace(/ \(deleted\)$/, "")];
  const agrees = called !== "" && (file.startsWith(called) || called === name.split(/[ :]/)[0]);
  const program = agrees ? called : file || name;
  const script = isTitle ? undefined : scriptOf(program, rest);
  return clip(keep((script ?? [program, ...subcommandsOf(program, rest)]).join(" ")) ?? "", MAX_LENGTH);
}

function scriptOf(program: string, args: string[]): string[] | undefined {
  const interpreter = INTERPRETERS.find((each) => each.program.test(program));
  if (interpreter === undefined) return undefined;
  let index = 0;
  for (; index < args.length; index++) {
    if (interpreter.valued?.test(args[index]!)) index++;
    else if (!interpreter.alone.test(args[index]!)) break;
  }
  const isModule = interpreter === INTERPRETERS[0] && /^-[bBEIOsSu]*m$/.test(args[index] ?? "");
  const [operand = "", ...rest] = args.slice(isModule ? index + 1 : index);
  if (/^$|^[-+]|^\/(dev|proc)\//.test(operand) || interpreter.script?.test(operand) === false) return undefined;

  const script = baseName(operand);
  if (Object.hasOwn(KNOWN_AS, script)) return [KNOWN_AS[script]!, ...subcommandsOf(KNOWN_AS[script]!, rest)];
  if (isModule) return [program, "-m", script, ...subcommandsOf(script, rest)];
  // An installed command, such as `aws` or `pytest`, is known by its own name.
  const isCommand = !script.includes(".") && operand.includes("/");
  return isCommand ? [script, ...subcommandsOf(script, rest)] : [program, script];
}

function baseName(file: string): string {
  return file.replace(/\/+$/, "").replace(/^.*\//s, "");
}

/** Only the name of the first product, as in `curl/8.5.0`: the rest is free text. */
export function labelOfUserAgent(userAgent: string | undefined): string | undefined {
  const product = /^([A-Za-z][\w.+-]{0,39})\/v?\d|^(node|undici|Ruby|got)\b/.exec(userAgent ?? "");
  return keep(product?.[1] ?? product?.[2]);
}

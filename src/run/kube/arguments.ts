// What a command line of kubectl or helm says about the cluster that it will call.

/** Any other is local, or a plugin, which may well write the kubeconfig or take KUBECONFIG for a single file. */
const CALLING: Record<string, string> = {
  kubectl:
    "annotate api-resources api-versions apply attach auth autoscale certificate cluster-info cordon cp create debug " +
    "delete describe diff drain edit events exec explain expose get label logs patch port-forward proxy replace " +
    "rollout run scale set taint top uncordon version wait",
  helm: "del delete get hist history install list ls rollback status template test un uninstall upgrade",
};

/** Of the flags that can stand before the sub-command, these take no value. */
const SWITCHES =
  /^(-h|--(help|debug|(kube-)?insecure-skip-tls-verify|match-server-version|warnings-as-errors|disable-compression))$/;

/** These outrank the cluster in a kubeconfig, ours too. */
const OVERRIDING_FLAGS = [
  "--server",
  "--certificate-authority",
  "--insecure-skip-tls-verify",
  "--kube-apiserver",
  "--kube-ca-file",
  "--kube-insecure-skip-tls-verify",
];
const OVERRIDING_VARIABLES = ["HELM_KUBEAPISERVER", "HELM_KUBECAFILE", "HELM_KUBEINSECURE_SKIP_TLS_VERIFY"];

/** The variables that `readArguments` looks at. */
export const VARIABLES: readonly string[] = [...OVERRIDING_VARIABLES, "HELM_KUBECONTEXT"];

export interface Invocation {
  subcommand: string | undefined;
  callsCluster: boolean;
  kubeconfig: string | undefined;
  /** The places of the arguments that remain without `--kubeconfig`. */
  kept: number[];
  context: string | undefined;
  cluster: string | undefined;
  user: string | undefined;
  /** A flag or variable that outranks the kubeconfig's cluster. */
  override: string | undefined;
}

export function readArguments(program: string, args: string[], env: NodeJS.ProcessEnv): Invocation {
  const own = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  const isFlag = (word: string | undefined, name: string): boolean => word === name || !!word?.startsWith(`${name}=`);
  const valueOf = (name: string): string | undefined => {
    const at = own.findLastIndex((word) => isFlag(word, name));
    return at < 0 ? undefined : own[at] === name ? own[at + 1] : own[at]!.slice(name.length + 1);
  };
  const helmEnv = program === "helm" ? env : {};
  const subcommand = subcommandIn(own);
  const kubeconfig = valueOf("--kubeconfig") || undefined;
  const namesFile = (at: number): boolean =>
    at < own.length && (isFlag(own[at], "--kubeconfig") || own[at - 1] === "--kubeconfig");
  return {
    subcommand,
    callsCluster: CALLING[program]?.split(" ").includes(subcommand ?? "") ?? true,
    kubeconfig,
    kept: [...args.keys()].filter((at) => kubeconfig === undefined || !namesFile(at)),
    context: valueOf("--context") || valueOf("--kube-context") || helmEnv.HELM_KUBECONTEXT || undefined,
    cluster: valueOf("--cluster") || undefined,
    user: valueOf("--user") || undefined,
    override:
      OVERRIDING_FLAGS.find((name) => own.some((word) => isFlag(word, name) && word !== `${name}=false`)) ??
      (program === "kubectl" && own.some((word) => word.startsWith("-s")) ? "-s" : undefined) ??
      OVERRIDING_VARIABLES.find((name) => helmEnv[name] && helmEnv[name] !== "false"),
  };
}

function subcommandIn(args: string[]): string | undefined {
  for (let at = 0; at < args.length; at++) {
    const word = args[at]!;
    if (!word.startsWith("-")) return word;
    if (/^(--[^=]+|-.)$/.test(word) && !SWITCHES.test(word)) at++;
  }
  return undefined;
}

// The build bundles this file on its own, so that only a run that reads a kubeconfig loads it.
export { isMap, isSeq, parseDocument } from "yaml";

import { Document, Scalar, visit } from 'yaml'

const banner = '# Rendered by keelson-keycloak-ops. Change the definition, not this file.'

/** A line that is false or undefined is left out. */
export type Lines = readonly (string | false | undefined | Lines)[]

const flatten = (lines: Lines): string[] =>
  lines.flatMap((line) => (typeof line === 'string' ? [line] : line ? flatten(line) : []))

export const indent = (lines: Lines): string[] => flatten(lines).map((line) => line && `    ${line}`)

export const textFile = (lines: Lines): string => `${[banner, ...flatten(lines)].join('\n')}\n`

// The Go parser of Kubernetes and Prometheus takes the last three of these for line ends, and refuses the others.
const unprintable = /[\u007f-\u0084\u0086-\u009f\ufeff\ufffe\uffff\u0085\u2028\u2029]/g

// YAML 1.1 gives these a type of their own, and PyYAML takes a tab in plain text for a fault.
const special = /^(=|<<)$|\t/

/** Kubernetes and Prometheus read YAML 1.1, where a bare `on`, `no` or `1_000` is no string. */
export function yamlFile(...documents: object[]): string {
  const texts = documents.map((document) => {
    const tree = new Document(document, { compat: 'yaml-1.1', aliasDuplicateObjects: false })
    visit(tree, {
      Scalar(_key, node) {
        if (typeof node.value === 'string' && special.test(node.value)) node.type = Scalar.QUOTE_DOUBLE
      },
    })
    const text = tree.toString({ lineWidth: 0 })
    if (text.search(unprintable) < 0) return text
    const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
    return `${JSON.stringify(document, null, 2).replace(unprintable, escape)}\n`
  })
  return `${banner}\n${texts.join('---\n')}`
}

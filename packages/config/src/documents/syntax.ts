import { limitError, type DocumentError, type Position } from '../text/faults.js'
import { maxDepth, type Tree } from '../values/tree.js'

/** Where a value is written, as offsets into the text. */
export interface Place {
  key?: number
  /** Only for a scalar or a list item: a nested block is best pointed at by its key. */
  value?: number
  /** List items are keyed by their index. */
  children?: Map<string, Place>
}

/** What each format's parser returns. */
export interface Parsed {
  tree: Tree
  /** Called only once a position is wanted. */
  places(): Place
}

export function depthError(position: Position): DocumentError {
  return limitError(position, `the data nests deeper than the limit of ${maxDepth} levels`)
}

export function duplicateKey(key: string, first: Position): string {
  return `duplicate key ${JSON.stringify(key)}, first set on line ${first.line}`
}

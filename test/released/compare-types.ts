import ts from 'typescript'

/** `given`: Keelson gives the value to the program. `taken`: the program gives it to Keelson. */
type Flow = 'given' | 'taken'

const reverse = (flow: Flow): Flow => (flow === 'given' ? 'taken' : 'given')
const isOptional = (symbol: ts.Symbol) => (symbol.flags & ts.SymbolFlags.Optional) !== 0
const membersOf = (type: ts.Type) => (type.isUnion() ? type.types : [type])
const isObject = (type: ts.Type) =>
  type.isIntersection() ? type.types.every(isObject) : (type.flags & ts.TypeFlags.Object) !== 0
const isForeign = (symbol?: ts.Symbol) =>
  symbol?.declarations?.[0]?.getSourceFile().fileName.includes('/node_modules/') ?? false

/** Private members and brands, which no program can name or supply. */
function isHidden({ escapedName, valueDeclaration }: ts.Symbol) {
  if (/^__(#|@(?!iterator|asyncIterator|dispose|asyncDispose))/.test(escapedName as string)) return true
  return (
    valueDeclaration !== undefined && (ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.Private) > 0
  )
}

/**
 * Compares released types with today's by their structure, since the compiler's own rule tells apart two copies of a
 * class and does not miss an optional member that is gone. A type that depends on a type argument is compared by its
 * constraint. The types named in `madeByKeelson` may gain members, although a program passes them back in.
 */
export function createComparer(checker: ts.TypeChecker, madeByKeelson: readonly string[]) {
  const known = new Map<string, string[]>()
  const ids = new Map<ts.Type, number>()
  const idOf = (type: ts.Type) => ids.get(type) ?? ids.set(type, ids.size).get(type)
  const resolved = (type: ts.Type) =>
    type.flags & ts.TypeFlags.Instantiable ? (checker.getBaseConstraintOfType(type) ?? checker.getUnknownType()) : type
  const within = (step: string, faults: string[]) => faults.map((fault) => step + fault)
  let depth = 0

  function compare(released: ts.Type, current: ts.Type, flow: Flow): string[] {
    const key = `${idOf(released)} ${idOf(current)} ${flow}`
    // A generic method can give ever larger types.
    if (released === current || known.has(key) || depth > 20) return known.get(key) ?? []
    known.set(key, [])
    depth++
    known.set(key, compareOnce(resolved(released), resolved(current), flow))
    depth--
    return known.get(key)!
  }

  function compareOnce(released: ts.Type, current: ts.Type, flow: Flow): string[] {
    const [from, to] = flow === 'given' ? [current, released] : [released, current]
    if (from.flags & ts.TypeFlags.Never || to.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.Void))
      return []
    if (released.isUnion() || current.isUnion()) return compareUnions(released, current, flow)
    if (released.isIntersection() && !isObject(released) && current.isIntersection()) {
      return released.types.flatMap((part) => closest(current.types.map((other) => compare(part, other, flow))))
    }
    if (!isObject(released) || !isObject(current)) {
      const isFine = checker.isTypeAssignableTo(from, to) || (from.flags & to.flags & ts.TypeFlags.UniqueESSymbol) > 0
      return isFine ? [] : [`: ${checker.typeToString(released)} became ${checker.typeToString(current)}`]
    }
    const [before, after] = [released, current] as [ts.TypeReference, ts.TypeReference]
    const areLists = checker.isArrayType(before) && checker.isArrayType(after)
    const losesWriting = areLists && from.symbol.name === 'ReadonlyArray' && to.symbol.name === 'Array'
    if (losesWriting) return [': the list changed between writable and read-only']
    if (
      areLists ||
      (before.target && before.target === after.target && (isForeign(before.symbol) || checker.isTupleType(before)))
    ) {
      const others = checker.getTypeArguments(after)
      const own = checker.getTypeArguments(before).slice(0, before.target.typeParameters?.length ?? 0)
      return own.flatMap((argument, index) => compare(argument, others[index]!, flow))
    }
    return [...compareMembers(released, current, flow), ...compareSignatures(released, current, flow)]
  }

  /** The faults of the candidate that fits best. One that differs deep inside fits better than one of another kind. */
  function closest(candidates: string[][]): string[] {
    const distance = (faults: string[]) => faults.reduce((sum, fault) => sum + (fault.startsWith(':') ? 100 : 1), 0)
    return candidates.toSorted((a, b) => distance(a) - distance(b))[0] ?? []
  }

  function compareUnions(released: ts.Type, current: ts.Type, flow: Flow): string[] {
    const [before, after] = [membersOf(released), membersOf(current)]
    if (flow === 'taken') return before.flatMap((one) => closest(after.map((other) => compare(one, other, flow))))
    // A list of codes or kinds may grow, but a program may compare with any name that it had.
    const names = before.filter((one) => one.isStringLiteral())
    const gone = names.filter((name) => !checker.isTypeAssignableTo(name, current))
    const added = after.filter((other) => !(other.isStringLiteral() && names.length > 0))
    return [
      ...gone.map(({ value }) => `: "${value}" is gone`),
      ...added.flatMap((other) => closest(before.map((one) => compare(one, other, flow)))),
    ]
  }

  function compareMembers(released: ts.Type, current: ts.Type, flow: Flow): string[] {
    const nameOf = ({ name }: ts.Symbol) => name.replace(/@\d+$/, '')
    const [before, after] = [released, current].map(
      (type) =>
        new Map(
          checker
            .getPropertiesOfType(type)
            .filter((one) => !isHidden(one))
            .map((one) => [nameOf(one), one]),
        ),
    ) as [Map<string, ts.Symbol>, Map<string, ts.Symbol>]
    const isOurs =
      checker.getPropertiesOfType(released).some(isHidden) ||
      madeByKeelson.includes((released.aliasSymbol ?? released.symbol)?.name)
    const direction = isOurs ? 'given' : flow
    const faults = [...before].flatMap(([name, member]) => {
      const other = after.get(name)
      if (!other) return [`.${name} is gone`]
      if (direction === 'given' && isOptional(other) && !isOptional(member)) return [`.${name} may now be absent`]
      return within(`.${name}`, compare(checker.getTypeOfSymbol(member), checker.getTypeOfSymbol(other), direction))
    })
    for (const [name, member] of direction === 'taken' ? after : []) {
      const wasRequired = before.has(name) && !isOptional(before.get(name)!)
      if (!isOptional(member) && !wasRequired) faults.push(`.${name} is now required`)
    }
    const [values, others] = [released.getStringIndexType(), current.getStringIndexType()]
    if (values) faults.push(...within('[key]', others ? compare(values, others, direction) : [' is gone']))
    return faults
  }

  function compareSignatures(released: ts.Type, current: ts.Type, flow: Flow): string[] {
    return [ts.SignatureKind.Call, ts.SignatureKind.Construct].flatMap((kind) => {
      const overloads = checker.getSignaturesOfType(current, kind)
      return checker.getSignaturesOfType(released, kind).flatMap((signature) => {
        if (overloads.length === 0) return [' can no longer be called']
        return closest(overloads.map((other) => compareCall(signature, other, flow)))
      })
    })
  }

  function compareCall(released: ts.Signature, current: ts.Signature, flow: Flow): string[] {
    const needed = ({ parameters }: ts.Signature) =>
      parameters.filter(({ valueDeclaration: node }) => {
        return node && ts.isParameter(node) && !node.dotDotDotToken && !checker.isOptionalParameter(node)
      }).length
    if (flow === 'given' && needed(current) > needed(released)) return ['() needs more arguments']
    const parameters = released.parameters.flatMap(({ name }, index) => {
      if (index >= current.parameters.length) return [`(${name}) is gone`]
      const [before, after] = [released, current].map((each) => each.getTypeParameterAtPosition(index))
      return within(`(${name})`, compare(before!, after!, reverse(flow)))
    })
    return [...parameters, ...within('()', compare(released.getReturnType(), current.getReturnType(), flow))]
  }

  /** A type that a program may name, whichever way its values go. */
  function compareNamed(released: ts.Type, current: ts.Type): string[] {
    const isGone = (fault: string) => fault.endsWith(' is gone')
    return compare(released, current, 'given').filter(isGone)
  }

  /** What a program that used the module `released` would miss in the module `current`. */
  return function compareModules(released: ts.SourceFile, current: ts.SourceFile): string[] {
    const target = (symbol: ts.Symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    const [before, after] = [released, current].map((file) => {
      const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(file)!)
      return new Map(symbols.map((symbol) => [symbol.name, symbol]))
    })
    const isValue = (symbol: ts.Symbol) =>
      (target(symbol).flags & ts.SymbolFlags.Value) > 0 && !symbol.declarations?.some(ts.isTypeOnlyExportDeclaration)
    const isType = (symbol: ts.Symbol) => (target(symbol).flags & ts.SymbolFlags.Type) > 0
    return [...before!].flatMap(([name, symbol]) => {
      const other = after!.get(name)
      if (!other || (isValue(symbol) && !isValue(other)) || (isType(symbol) && !isType(other)))
        return [`${name} is gone`]
      const [one, two] = [target(symbol), target(other)]
      const faults = isValue(symbol)
        ? compare(checker.getTypeOfSymbol(one), checker.getTypeOfSymbol(two), 'given')
        : compareNamed(checker.getDeclaredTypeOfSymbol(one), checker.getDeclaredTypeOfSymbol(two))
      return within(name, [...new Set(faults)])
    })
  }
}

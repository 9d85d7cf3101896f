import { v } from '@keelson/validation'

export class Address {
  @v.required() @v.string.minLength(2) city!: string
}

export class CreateUserRequest {
  @v.required() id!: string
  @v.required() @v.string.minLength(2) @v.string.maxLength(50) firstname!: string
  @v.required() @v.string.regex(/^[a-zA-Z]+$/) lastname!: string
  @v.string.email() email?: string
  @v.string.url() profileUrl?: string
  @v.int.range(18, 120) age?: number
  @v.date.after(1900) @v.date.before(2010) birthdate?: string
  @v.date.minAge(18) @v.date.maxAge(100) birthdateByAge?: string
  @v.bool.isTrue() acceptsTerms?: boolean
  @v.required() @v.array.minLength(1) @v.array.maxLength(5) @v.nested(() => Address) addresses!: Address[]
}

@v.model()
class AddressModel {
  @v.string.minLength(2) city!: string
}

/** The same request, parsed: its dates become Dates, and it has a default. */
@v.model()
export class CreateUserModel {
  @v.string.minLength(1) id!: string
  @v.string.length(2, 50) firstname!: string
  @v.string.regex(/^[a-zA-Z]+$/) lastname!: string
  @v.optional() @v.string.email() email?: string
  @v.optional() @v.string.url() profileUrl?: string
  @v.optional() @v.int.range(18, 120) age?: number
  @v.optional() @v.date.after(1900) @v.date.before(2010) birthdate?: Date
  @v.optional() @v.date.age(18, 100) birthdateByAge?: Date
  @v.optional() @v.bool.isTrue() acceptsTerms?: boolean
  @v.array.length(1, 5) @v.nested(() => AddressModel) addresses!: AddressModel[]
  @v.int.range(1, 100) pageSize = 20
}

export const valid = {
  id: 'u-001',
  firstname: 'Jane',
  lastname: 'Doe',
  email: 'jane@example.com',
  profileUrl: 'https://example.com/jane',
  age: 30,
  birthdate: '1994-06-15',
  birthdateByAge: '1994-06-15',
  acceptsTerms: true,
  addresses: [{ city: 'Berlin' }, { city: 'Bonn' }],
}

/** It has six errors. */
export const invalid = {
  ...valid,
  id: '',
  firstname: 'J',
  email: 'jane',
  age: 10,
  acceptsTerms: false,
  addresses: [{ city: 'Berlin' }, { city: 'B' }],
}

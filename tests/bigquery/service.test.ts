// One file, so that these parts share an emulator.
import "./statements.ts";
import "./limits.ts";
import "./costs.ts";
import "./source_table.ts";
import "./values.ts";
import "./policies.ts";
import "./first_contact.ts";

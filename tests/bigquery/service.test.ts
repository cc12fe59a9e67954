// One file, so that these parts share an emulator.
import "./statements.ts";
import "./limits.ts";
import "./costs.ts";
import "./source_table.ts";
import "./sources.ts";
import "./ga4_export.ts";
import "./budget.ts";
import "./deployment.ts";
import "./values.ts";
import "./loaded_types.ts";
import "./policies.ts";
import "./first_contact.ts";

"""Plans for a coupled day or for offers that are not known, found by clearing the markets again and again."""
